"""From a program to the semidefinite program of one step of the hierarchy."""
