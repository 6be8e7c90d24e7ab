"""One model of behaviour: states and events, solved as a Markov chain or simulated."""
