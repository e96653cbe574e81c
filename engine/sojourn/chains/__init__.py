"""What models offer and methods need: states, events, sparse chains, levels and their exact solution."""
