// The gravity dam, with a round arch over its gallery. Metres.
SetFactory("OpenCASCADE");

x[] = {0, 28, 28, 19, 13, 13, 11, 10.5, 0};
y[] = {0, 0, 6, 6, 14, 16, 16, 6, 6};
For i In {0:8}
  Point(i + 1) = {x[i], y[i], 0};
EndFor
For i In {1:9}
  Line(i) = {i, i % 9 + 1};
EndFor
Curve Loop(1) = {1:9};

// The gallery: a floor, two walls and two quarter circles round point 16.
Point(11) = {12.5, 7.5, 0};
Point(12) = {14.5, 7.5, 0};
Point(13) = {14.5, 9, 0};
Point(14) = {13.5, 10, 0};
Point(15) = {12.5, 9, 0};
Point(16) = {13.5, 9, 0};
Line(11) = {11, 12};
Line(12) = {12, 13};
Circle(13) = {13, 16, 14};
Circle(14) = {14, 16, 15};
Line(15) = {15, 11};
Curve Loop(2) = {11:15};

Plane Surface(1) = {1, 2};

Physical Surface("concrete") = {1};
Physical Curve("base") = {1};
Physical Curve("sides") = {2, 9};
Physical Curve("crest") = {6};
Physical Curve("wet") = {7, 8};
Physical Curve("gallery") = {11:15};
