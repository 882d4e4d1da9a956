// NAFEMS LE1: a quarter of the ring between two ellipses. Millimetres.
SetFactory("OpenCASCADE");

Point(1) = {0, 0, 0};
Point(2) = {2000, 0, 0};
Point(3) = {3250, 0, 0};
Point(4) = {0, 2750, 0};
Point(5) = {0, 1000, 0};
Line(1) = {2, 3};
Ellipse(2) = {3, 1, 3, 4};  // start, centre, a point on the major axis, end
Line(3) = {4, 5};
Ellipse(4) = {2, 1, 2, 5};
Curve Loop(1) = {1, 2, 3, -4};
Plane Surface(1) = {1};

Physical Surface("membrane") = {1};
Physical Curve("x_axis") = {1};
Physical Curve("outer") = {2};
Physical Curve("y_axis") = {3};
Physical Curve("inner") = {4};
