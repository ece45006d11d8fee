"""ROIs, annotations and meshes."""
