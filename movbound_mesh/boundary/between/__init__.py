"""In-between frames: the shapes, and the motion of their vertices, from one keyframe to the next."""
