"""Which circuits share a program, how many shots each program gets, and what that costs."""
