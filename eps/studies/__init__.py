"""Questions that take several runs, or one instant solved many times."""
