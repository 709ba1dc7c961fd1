"""The bootstrap of a whole refit: its replicates, checkpoint and limits. It may import the refit's stages."""
