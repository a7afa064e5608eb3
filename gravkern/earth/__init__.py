"""The Earth: ellipsoids and their normal fields, global gravity models, tide systems.

Nothing here knows of files.
"""
