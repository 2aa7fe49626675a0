"""Constants, time, errors and argument checks."""
