"""Model in, indices out. Engines never see syntax and never print."""
