"""Steps inside and on a wall (the paper's Tables 1 and 2), seams and drift."""
