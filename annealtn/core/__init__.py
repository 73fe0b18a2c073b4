"""The vocabulary: configs, the components' protocols and traits, observables and targets."""
