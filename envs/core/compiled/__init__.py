"""Tools for writing kernels: compiling, vector lanes, random numbers, memory and threads."""
