"""Every setting of Blender's objects, lights, cameras, worlds, layers and scenes, by what becomes of it.

Whatever changes Cycles' image is rendered, or named in a warning. A test holds this table to Blender's own lists, so a
new setting fails it. Once a setting is rendered, its rule leaves `WARNED` and its name joins `exported`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Groups(NamedTuple):
    """The names that have no rule in `WARNED`."""

    #: Blender's evaluation applies it, or the export reads it and renders it or warns by itself.
    exported: str = ""
    #: It counts only together with a setting, a node or an object that has a warning.
    dependent: str = ""
    #: It leaves alone the image that Cycles converges to: it is for editors, EEVEE, noise, other passes or files.
    inert: str = ""


class Rule(NamedTuple):
    #: What a warning calls it, and the value that needs none.
    label: str
    neutral: Any
    #: Given another value, the settings that it is among and the scene: whether it does change the image.
    matters: Callable[[Any, Any, Any], bool] = lambda value, owner, scene: True


def _bounces(label: str, default: int) -> Rule:
    """A limit counts if it is lowered, and to less than this engine's own."""
    return Rule(label, default, lambda value, owner, scene: value < min(default, scene.tof_restir.max_bounces - 1))


def _simplified(label: str, neutral: Any) -> Rule:
    return Rule(label, neutral, lambda value, owner, scene: scene.render.use_simplify)


def _above(label: str, default: float) -> Rule:
    return Rule(label, default, lambda value, owner, scene: value > 1.0001 * default)


def _is_wide_point(radius: float, light: Any, scene: Any) -> bool:
    """Wider than in Blender's start-up file."""
    settings = light.tof_restir
    return radius > 0.1001 and light.type in ("POINT", "SPOT") and not (settings.use_radius or settings.is_laser)


_SHADING_OFFSET = Rule("a shadow terminator's Shading Offset", 0.0)
_GEOMETRY_OFFSET = _above("a raised Geometry Offset of the shadow terminator", 0.10000000149011612)

#: By the keys of `UNDERSTOOD`. An object's rules hold for surfaces.
WARNED: dict[str, dict[str, Rule]] = {
    "object as surface": {
        "is_holdout": Rule("Holdout", False),
        "is_shadow_catcher": Rule("Shadow Catcher", False),
        "shadow_terminator_shading_offset": _SHADING_OFFSET,
        "shadow_terminator_geometry_offset": _GEOMETRY_OFFSET,
    },
    "object.cycles": {
        "shadow_terminator_offset": _SHADING_OFFSET,
        "shadow_terminator_geometry_offset": _GEOMETRY_OFFSET,
    },
    "light": {
        "shadow_soft_size": Rule("a Radius, without Use Radius", 0.0, _is_wide_point),
    },
    "light.cycles": {
        "max_bounces": _bounces("Max Bounces", 1024),
        "use_multiple_importance_sampling": Rule(
            "Multiple Importance off, which hides it in mirrors",
            True,
            lambda _, owner, scene: owner.id_data.type == "AREA",
        ),
        "is_caustics_light": Rule("Shadow Caustics", False),
    },
    "view_layer": {"use_solid": Rule("Surfaces off", True), "use_volumes": Rule("Volumes off", True)},
    "layer_collection": {"holdout": Rule("Holdout", False)},
    "scene.render": {"use_motion_blur": Rule("Motion Blur", False), "use_multiview": Rule("Stereoscopy", False)},
    "scene.cycles": {
        "max_bounces": _bounces("Cycles' Total bounces", 12),
        "diffuse_bounces": _bounces("Cycles' Diffuse bounces", 4),
        "glossy_bounces": _bounces("Cycles' Glossy bounces", 4),
        "transmission_bounces": _bounces("Cycles' Transmission bounces", 12),
        "volume_bounces": Rule(
            "Cycles' Volume bounces", 0, lambda value, owner, scene: value < scene.tof_restir.max_bounces - 1
        ),
        "transparent_max_bounces": _bounces("Cycles' Transparent bounces", 8),
        "caustics_reflective": Rule("Reflective Caustics off", True),
        "caustics_refractive": Rule("Refractive Caustics off", True),
        "blur_glossy": _above("a raised Filter Glossy", 1.0),
        "sample_clamp_direct": Rule("clamping of direct light", 0.0),
        "sample_clamp_indirect": Rule("lowered clamping of indirect light", 10.0, lambda value, *_: 0 < value < 10),
        "use_fast_gi": Rule("Fast GI Approximation", False),
        "film_exposure": Rule("the film's Exposure", 1.0),
        "filter_width": _above("a widened Pixel Filter", 1.5),
        "feature_set": Rule("the Experimental feature set's adaptive subdivision", "SUPPORTED"),
        "use_camera_cull": _simplified("Camera Culling", False),
        "use_distance_cull": _simplified("Distance Culling", False),
        "texture_limit_render": _simplified("Texture Limit", "OFF"),
        "texture_resolution_render": _simplified("Texture Resolution", 1.0),
    },
}

UNDERSTOOD = {
    "object": Groups(
        exported="""active_material active_shape_key active_shape_key_index add_rest_position_attribute animation_data
        collision constraints cycles data delta_location delta_rotation_euler delta_rotation_quaternion delta_scale
        dimensions field hide_render instance_collection instance_faces_scale instance_type light_linking location
        material_slots matrix_basis matrix_local matrix_parent_inverse matrix_world mode modifiers parent parent_bone
        parent_bone_head_tail_factor parent_type parent_vertices particle_systems pass_index pose rigid_body
        rigid_body_constraint rotation_axis_angle rotation_euler rotation_mode rotation_quaternion scale
        show_instancer_for_render show_only_shape_key soft_body track_axis type up_axis use_instance_faces_scale
        use_instance_vertices_rotation use_parent_final_indices use_simulation_cache vertex_groups visible_camera
        visible_diffuse visible_glossy visible_shadow visible_transmission visible_volume_scatter""",
        dependent="color visible_raycast",
        inert="""active_material_index active_selection_set animation_visualization bound_box display
        display_bounds_type display_type empty_display_size empty_display_type empty_image_depth empty_image_offset
        empty_image_side hide_probe_plane hide_probe_sphere hide_probe_volume hide_select hide_surface_pick
        hide_viewport image_user is_from_instancer is_from_set is_instancer lightgroup lineart lock_location
        lock_rotation lock_rotation_w lock_rotations_4d lock_scale motion_path selection_sets shader_effects
        shadow_terminator_normal_offset show_all_edges show_axis show_bounds show_empty_image_only_axis_aligned
        show_empty_image_orthographic show_empty_image_perspective show_in_front show_instancer_for_viewport show_name
        show_texture_space show_transparent show_wire use_camera_lock_parent use_dynamic_topology_sculpting
        use_empty_image_alpha use_grease_pencil_lights use_mesh_mirror_x use_mesh_mirror_y use_mesh_mirror_z
        use_shape_key_edit_mode""",
    ),
    "object.cycles": Groups(
        dependent="""ao_distance dicing_rate is_caustics_caster is_caustics_receiver motion_steps
        use_adaptive_subdivision use_camera_cull use_deform_motion use_distance_cull use_motion_blur""",
    ),
    "object.light_linking": Groups(exported="blocker_collection receiver_collection"),
    "light": Groups(
        exported="""angle animation_data color cycles energy exposure node_tree normalize shape size size_y spot_blend
        spot_size spread temperature temperature_color type use_nodes use_shadow use_temperature""",
        dependent="use_soft_falloff",
        inert="""cutoff_distance diffuse_factor shadow_buffer_clip_start shadow_cascade_count shadow_cascade_exponent
        shadow_cascade_fade shadow_cascade_max_distance shadow_filter_radius shadow_jitter_overblur
        shadow_maximum_resolution show_cone specular_factor transmission_factor use_absolute_resolution
        use_custom_distance use_shadow_jitter use_square volume_factor""",
    ),
    "light.cycles": Groups(
        exported="is_portal",
    ),
    "camera": Groups(
        exported="""angle angle_x angle_y animation_data clip_end clip_start dof lens ortho_scale sensor_fit
        sensor_height sensor_width shift_x shift_y type fisheye_fov fisheye_lens fisheye_polynomial_k0
        fisheye_polynomial_k1 fisheye_polynomial_k2 fisheye_polynomial_k3 fisheye_polynomial_k4 latitude_max
        latitude_min longitude_max longitude_min panorama_type""",
        dependent="""central_cylindrical_radius central_cylindrical_range_u_max central_cylindrical_range_u_min
        central_cylindrical_range_v_max central_cylindrical_range_v_min custom_bytecode custom_bytecode_hash
        custom_filepath custom_mode custom_shader cycles_custom stereo""",
        inert="""background_images composition_guide_color display_size lens_unit passepartout_alpha
        show_background_images show_composition_center show_composition_center_diagonal show_composition_golden
        show_composition_golden_tria_a show_composition_golden_tria_b show_composition_harmony_tri_a
        show_composition_harmony_tri_b show_composition_thirds show_limits show_mist show_name show_passepartout
        show_safe_areas show_safe_center show_sensor""",
    ),
    "camera.dof": Groups(
        exported="use_dof",
        dependent="""aperture_blades aperture_fstop aperture_ratio aperture_rotation focus_distance focus_object
        focus_subtarget""",
    ),
    "world": Groups(
        exported="animation_data color node_tree use_nodes",
        dependent="cycles cycles_visibility light_settings",
        inert="""lightgroup mist_settings probe_resolution sun_angle sun_shadow_filter_radius sun_shadow_jitter_overblur
        sun_shadow_maximum_resolution sun_threshold use_eevee_finite_volume use_sun_shadow use_sun_shadow_jitter""",
    ),
    "world.cycles": Groups(
        dependent="""homogeneous_volume is_caustics_light max_bounces sample_map_resolution sampling_method use_shadows
        volume_interpolation volume_sampling volume_step_size""",
    ),
    "world.cycles_visibility": Groups(
        dependent="camera diffuse glossy scatter shadow transmission",
    ),
    "view_layer": Groups(
        exported="cycles layer_collection material_override objects use use_strand world_override",
        dependent="use_ao use_motion_blur use_sky",
        inert="""active_aov active_aov_index active_layer_collection active_lightgroup active_lightgroup_index aovs
        depsgraph eevee freestyle_settings has_export_collections lightgroups pass_alpha_threshold
        pass_cryptomatte_depth samples use_freestyle use_grease_pencil use_pass_ambient_occlusion use_pass_combined
        use_pass_cryptomatte_accurate use_pass_cryptomatte_asset use_pass_cryptomatte_material
        use_pass_cryptomatte_object use_pass_diffuse_color use_pass_diffuse_direct use_pass_diffuse_indirect
        use_pass_emit use_pass_environment use_pass_glossy_color use_pass_glossy_direct use_pass_glossy_indirect
        use_pass_grease_pencil use_pass_material_index use_pass_mist use_pass_normal use_pass_object_index
        use_pass_position use_pass_shadow use_pass_subsurface_color use_pass_subsurface_direct
        use_pass_subsurface_indirect use_pass_transmission_color use_pass_transmission_direct
        use_pass_transmission_indirect use_pass_uv use_pass_vector use_pass_z""",
    ),
    "view_layer.cycles": Groups(
        inert="""denoising_pass_follow_reflections denoising_pass_use_albedo_roughness_weighting denoising_store_passes
        pass_debug_sample_count pass_render_time use_denoising use_pass_shadow_catcher use_pass_volume_direct
        use_pass_volume_indirect use_pass_volume_majorant use_pass_volume_scatter use_pass_volume_transmit""",
    ),
    "collection": Groups(
        exported="all_objects children hide_render instance_offset objects",
        dependent="collection_children collection_objects",
        inert="""active_exporter_index color_tag exporters hide_select hide_viewport lineart_intersection_mask
        lineart_intersection_priority lineart_usage lineart_use_intersection_mask use_lineart_intersection_priority""",
    ),
    "layer_collection": Groups(
        exported="children collection exclude indirect_only",
        inert="hide_viewport is_visible",
    ),
    "scene": Groups(
        exported="""animation_data background_set camera collection cycles cycles_curves frame_current
        frame_current_final frame_end frame_float frame_start frame_step frame_subframe gravity is_nla_tweakmode objects
        render rigidbody_world simulation_frame_end simulation_frame_start timeline_markers unit_settings
        use_custom_simulation_range use_gravity view_layers world""",
        inert="""active_clip allow_preroll annotation audio_distance_model audio_doppler_factor audio_doppler_speed
        audio_volume compositing_node_group cursor display display_settings eevee frame_preview_end frame_preview_start
        grease_pencil grease_pencil_settings hydra keying_sets keying_sets_all lock_frame_selection_to_range node_tree
        playback_loop_mode safe_areas sequence_editor sequencer_colorspace_settings show_keys_from_selected_only
        show_subframe sync_mode time_jump_delta time_jump_unit tool_settings transform_orientation_slots use_audio
        use_audio_scrub use_nodes use_preview_range use_stamp_note view_settings""",
    ),
    "scene.render": Groups(
        exported="""border_max_x border_max_y border_min_x border_min_y fps fps_base frame_map_new frame_map_old
        pixel_aspect_x pixel_aspect_y resolution_percentage resolution_x resolution_y simplify_child_particles_render
        simplify_subdivision_render use_border use_crop_to_border use_simplify use_single_layer""",
        dependent="""film_transparent motion_blur_position motion_blur_shutter motion_blur_shutter_curve stereo_views
        use_spherical_stereo views views_format""",
        inert="""anisotropic_filter bake bake_bias bake_margin bake_margin_type bake_samples bake_type bake_user_scale
        compositor_denoise_device compositor_denoise_final_quality compositor_denoise_preview_quality compositor_device
        compositor_precision dither_intensity engine ffmpeg file_extension filepath filter_size hair_subdiv hair_type
        has_multiple_engines image_settings is_movie_format line_thickness line_thickness_mode metadata_input ppm_base
        ppm_factor preview_pixel_size save_output sequencer_gl_preview simplify_child_particles simplify_gpencil
        simplify_gpencil_antialiasing simplify_gpencil_modifier simplify_gpencil_onplay simplify_gpencil_shader_fx
        simplify_gpencil_tint simplify_gpencil_view_fill simplify_subdivision simplify_volumes stamp_background
        stamp_font_size stamp_foreground stamp_note_text threads threads_mode use_auto_generate_texture_cache
        use_bake_clear use_bake_lores_mesh use_bake_multires use_bake_selected_to_active use_bake_user_scale
        use_compositing use_file_extension use_freestyle use_high_quality_normals use_lock_interface use_overwrite
        use_persistent_data use_placeholder use_render_cache use_sequencer use_sequencer_override_scene_strip
        use_simplify_normals use_stamp use_stamp_camera use_stamp_date use_stamp_filename use_stamp_frame
        use_stamp_frame_range use_stamp_hostname use_stamp_labels use_stamp_lens use_stamp_marker use_stamp_memory
        use_stamp_note use_stamp_render_time use_stamp_scene use_stamp_sequencer_strip use_stamp_time
        use_texture_cache""",
    ),
    "scene.cycles": Groups(
        dependent="""ao_bounces_render camera_cull_margin dicing_camera dicing_rate distance_cull_margin fast_gi_method
        film_transparent_glass film_transparent_roughness max_subdivisions offscreen_dicing_scale pixel_filter_type
        rolling_shutter_duration rolling_shutter_type shading_system volume_biased volume_max_steps volume_step_rate""",
        inert="""adaptive_min_samples adaptive_threshold ao_bounces auto_scrambling_distance bake_type debug_bvh_layout
        debug_bvh_time_steps debug_bvh_type debug_texture_cache_preserve_unused debug_use_compact_bvh debug_use_cpu_avx2
        debug_use_cpu_sse42 debug_use_cuda_adaptive_compile debug_use_hair_bvh debug_use_hip_adaptive_compile
        debug_use_metal_adaptive_compile debug_use_optix_debug debug_use_spatial_splits debug_use_texture_cache_eviction
        denoiser denoising_input_passes denoising_prefilter denoising_quality denoising_use_gpu device
        direct_light_sampling_type guiding_directional_sampling_type guiding_distribution_type
        guiding_roughness_threshold guiding_training_samples light_sampling_threshold min_light_bounces
        min_transparent_bounces preview_adaptive_min_samples preview_adaptive_threshold preview_denoiser
        preview_denoising_input_passes preview_denoising_prefilter preview_denoising_quality
        preview_denoising_start_sample preview_denoising_use_gpu preview_dicing_rate preview_pause preview_samples
        preview_scrambling_distance sample_offset sample_subset_length samples sampling_pattern scrambling_distance seed
        surface_guiding_probability texture_limit texture_resolution tile_size time_limit use_adaptive_sampling
        use_animated_seed use_auto_tile use_denoising use_deterministic_guiding use_guiding use_guiding_direct_light
        use_guiding_mis_weights use_layer_samples use_light_tree use_pixel_jitter use_preview_adaptive_sampling
        use_preview_denoising use_sample_subset use_surface_guiding use_volume_guiding volume_guiding_probability
        volume_preview_step_rate""",
    ),
    "scene.cycles_curves": Groups(
        exported="shape subdivisions",
    ),
}
