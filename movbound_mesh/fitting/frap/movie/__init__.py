"""From the files of a bleaching movie to steady frames before and after the bleach."""
