"""What a CPR model is: terms, features, a component, the four together. It imports nothing else of `cpr`."""
