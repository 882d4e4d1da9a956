// A closed, D-shaped carabiner: an octagonal bar, mitred at each bend, so that every face is plane. Millimetres.
SetFactory("OpenCASCADE");

// The opening, anticlockwise. Sides 0 and 7 are level and centred on x = 0: the ropes pull on them.
x[] = {-4, 4, 11, 16, 30, 29, 20, 6, -6, -11, -13, -13, -10};
y[] = {-40, -40, -35, -24, 14, 27, 37, 42, 42, 38, 30, -28, -36};
bends = #x[];

// The section, 11 across: the distance out from the opening, and z.
out[] = {0, 0, 3, 8, 11, 11, 8, 3};
z[] = {-2.5, 2.5, 5.5, 5.5, 2.5, -2.5, -5.5, -5.5};

For i In {0:bends - 1}
  before = (i + bends - 1) % bends;
  after = (i + 1) % bends;
  a = Atan2(y[i] - y[before], x[i] - x[before]);
  b = Atan2(y[after] - y[i], x[after] - x[i]);
  mitre = 1 + Cos(a - b);
  For k In {0:7}
    Point(8 * i + k + 1) = {x[i] + out[k] * (Sin(a) + Sin(b)) / mitre, y[i] - out[k] * (Cos(a) + Cos(b)) / mitre, z[k]};
  EndFor
EndFor

// From each point one line runs round the section, and one (200 + its number) along the bar.
points = 8 * bends;
For p In {1:points}
  round[p] = p + 1 - 8 * (p % 8 == 0);
  along[p] = (p + 7) % points + 1;
  Line(p) = {p, round[p]};
  Line(200 + p) = {p, along[p]};
EndFor
For p In {1:points}
  Curve Loop(p) = {p, 200 + round[p], -along[p], -(200 + p)};
  Plane Surface(p) = {p};
EndFor
Surface Loop(1) = {1:points};
Volume(1) = {1};

Physical Volume("body") = {1};
Physical Surface("lower_pad") = {1};
Physical Surface("upper_pad") = {8 * 7 + 1};
