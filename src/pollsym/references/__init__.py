"""Independent answers to judge the solvers by: a Markov chain and a simulator, built from the model alone."""
