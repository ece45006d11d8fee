"""What an operation declares: its inputs, parameters, reach and example."""
