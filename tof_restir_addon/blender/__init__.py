"""The render engine, its properties, and the export of scenes. Only this package and `ui` import bpy."""
