// A hollow sphere with the radii 1 and 2.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 2};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Volume("wall") = {3};
Physical Surface("bore") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
