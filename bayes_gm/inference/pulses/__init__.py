"""The posterior of near-fault pulses."""
