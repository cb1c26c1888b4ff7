"""Body-surface frequency maps, from discs and from estimates of the Laplacian."""
