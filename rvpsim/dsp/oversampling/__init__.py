"""Range oversampling: how the samples of a gate are correlated, and how they are best combined."""
