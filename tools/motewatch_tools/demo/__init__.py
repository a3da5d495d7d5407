"""`motewatch demo`: the real gateway and broker with simulated motes, in one command."""
