"""One finite Markov chain, whose public face is `markov_chain`. It knows no walkers."""
