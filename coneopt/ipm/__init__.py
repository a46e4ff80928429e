"""The primal-dual interior-point method: one loop, into which starts and steppers plug."""
