"""Driving a run: schedule, checkpoints, executors, sweeps and interrupts."""
