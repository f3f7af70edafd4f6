// The box (0,3) x (0,1) x (0,1) in hexahedra, prisms, pyramids and tetrahedra.
// The block-*.msh files are Gmsh 4.15's meshes of it, in formats 2.2 and 4.1, text and binary.
// The bent-* files are the same at higher orders, with 0.1 x² added to y.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1, 0, 0, 1, 1};
Coherence;
Transfinite Curve{:} = 2;
Transfinite Surface{1, 2};
Recombine Surface{1};
Extrude {0, 0, 1} { Surface{1, 2}; Layers{2}; Recombine; }
Box(3) = {2, 0, 0, 1, 1, 1};
Coherence;
MeshSize{PointsOf{Volume{3};}} = 2;
Physical Volume("béton armé", 1) = {1, 2};
Physical Volume("steel", 2) = {3};
Physical Volume(7) = {2, 3};
Physical Surface("steel", 2) = Surface In BoundingBox{-0.1, -0.1, -0.1, 3.1, 0.1, 1.1};
Physical Surface("left", 3) = Surface In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 1.1};
