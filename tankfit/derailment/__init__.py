"""Where a train derails, how many cars follow, and how many tank cars release."""
