"""Calibration files of made-up lidars, in their makers' layouts."""

import numpy as np

VELODYNE = """# A made-up unit
distance_resolution: 0.002
lasers:
  - laser_id: 0
    rot_correction: 0.02
    vert_correction: -0.1
    horiz_offset_correction: 0.026
    vert_offset_correction: 0.2
    dist_correction: 1.5
  - {laser_id: 2, rot_correction: 0, vert_correction: 5e-2}
  - {laser_id: 1, rot_correction: -0.07,
     vert_correction: 0.2, horiz_offset_correction: -0.026}
num_lasers: 3
"""
HESAI_ANGLES = "Channel,Elevation,Azimuth\n1,14.97,0.08\n2,-0.05,-1.5\n3,-16.02,0\n"
HESAI_TIMES = "Channel,fire time(μs)\n3,9.024\n1,6\n2,7.512\n"


def ouster(is_nested=True, window=(0, 511), rise_mm=0.0):
    beams = {
        "beam_altitude_angles": np.linspace(44.5, -43.25, 16).round(2).tolist(),
        "beam_azimuth_angles": (np.tile([9.1, 3.2, -2.9, -8.8], 4) + np.arange(16) / 50).round(2).tolist(),
        "lidar_origin_to_beam_origin_mm": 27.5,
        "beam_to_lidar_transform": [1, 0, 0, 27.5, 0, 1, 0, 0, 0, 0, 1, rise_mm, 0, 0, 0, 1],
    }
    layout = {
        "column_window": list(window),
        "columns_per_frame": 512,
        "columns_per_packet": 16,
        "pixels_per_column": 16,
        "pixel_shift_by_row": [12, 4, -4, -12] * 4,
    }
    parts = {
        "beam_intrinsics": beams,
        "lidar_intrinsics": {"lidar_to_sensor_transform": [-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 38.2, 0, 0, 0, 1]},
        "config_params": {"lidar_mode": "512x20"},
        "imu_intrinsics": {"imu_to_sensor_transform": np.eye(4).ravel().tolist()},
        "sensor_info": {"prod_line": "OS-0-16-U0", "prod_sn": "1", "build_rev": "v2.5.0", "status": "RUNNING"},
    }
    if is_nested:
        return parts | {"lidar_data_format": layout, "calibration_status": {"reflectivity": {"valid": False}}}
    return {key: value for part in parts.values() for key, value in part.items()} | {"data_format": layout}


def livox(columns=200, lasers=4, step_s=None):
    """Its rows, and their azimuths and elevations as (columns, lasers). By default its first column only counts."""
    turn = np.arange(columns)[:, None] + np.zeros(lasers)
    azimuth = (1.3 * turn + 0.4 * np.arange(lasers)) % 360
    elevation = 20 + 15 * np.sin(turn / 40) + np.arange(lasers)
    times = (1 + np.arange(azimuth.size)) * (step_s or 1)
    rows = zip(times, azimuth.flat, 90 - elevation.ravel(), strict=True)
    text = "Time/s,Azimuth/deg,Zenith/deg\n" + "".join("{:.8g},{:.5f},{:.5f}\n".format(*row) for row in rows)
    return text, azimuth, elevation


def in_ros_axes(vectors):
    """From Blender's camera space to x forward, y left and z up."""
    return np.stack([-vectors[..., 2], -vectors[..., 0], vectors[..., 1]], axis=-1)
