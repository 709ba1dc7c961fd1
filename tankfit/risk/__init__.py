"""From CPRs to decisions: which tank to build, and the people at risk along a route."""
