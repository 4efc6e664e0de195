"""The signs of a faulty receiver: blanking, clipping, a DC offset and noise common to H and V."""
