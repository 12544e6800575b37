"""Running a build: the plan, one task for each location, and the workers that do them."""
