"""The planner of signed values for inputs that are numbers: the tile shape, block and shots."""
