// A closed, D-shaped carabiner: a round bar, bent round three centres. Millimetres.
SetFactory("OpenCASCADE");
bar = 5.5;  // its radius
bend = 16;  // the radius of its middle line in the bends
wrap = Pi / 4;  // how far the lower rope lies round its bend, to either side

// The centres, anticlockwise: of the lower rope's bend, of the nose, and of the upper rope's bend.
x[] = {0, 19, 0};
y[] = {-29, 15, 31};
rising = Atan2(y[1] - y[0], x[1] - x[0]) - Pi / 2;
falling = Atan2(y[2] - y[1], x[2] - x[1]) - Pi / 2;

// The stations of the middle line: the bend of each, and its direction from that centre. The ropes lie on the
// first piece and on the sixth.
centre[] = {0, 0, 0, 1, 1, 2, 2, 2, 0};
angle[] = {-Pi / 2 - wrap, -Pi / 2 + wrap, rising, rising, falling, falling, Pi - falling, Pi, Pi};
stations = #centre[];
For k In {0:stations - 1}
  c = centre[k];
  Point(k + 1) = {x[c] + bend * Cos(angle[k]), y[c] + bend * Sin(angle[k]), 0};
EndFor
For c In {0:2}
  Point(21 + c) = {x[c], y[c], 0};
EndFor
For k In {0:stations - 1}
  next = (k + 1) % stations;
  If (centre[k] == centre[next])
    Circle(k + 1) = {k + 1, 21 + centre[k], next + 1};
  Else
    Line(k + 1) = {k + 1, next + 1};
  EndIf
EndFor
Wire(1) = {1:stations};

// The section at the first station, in thirds. The first faces the opening.
For k In {0:2}
  turn = (2 * k - 1) * Pi / 3;
  radius = bend - bar * Cos(turn);
  Point(31 + k) = {x[0] + radius * Cos(angle[0]), y[0] + radius * Sin(angle[0]), bar * Sin(turn)};
EndFor
Circle(31) = {31, 1, 32};
Circle(32) = {32, 1, 33};
Circle(33) = {33, 1, 31};
Curve Loop(2) = {31:33};
Plane Surface(1) = {2};
Extrude { Surface{1}; } Using Wire {1}

Physical Volume("body") = {1};
Physical Surface("lower_pad") = {2};
Physical Surface("upper_pad") = {7};
