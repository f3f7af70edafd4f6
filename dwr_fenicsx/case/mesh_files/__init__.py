"""From Gmsh and XDMF files to a mesh of simplices with named groups."""
