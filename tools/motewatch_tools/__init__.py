"""The command line, flashing, the mock mote harness and benchmarks."""
