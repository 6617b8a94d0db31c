within Sluiceway.Works.Generic;
partial model Branch "Takes a side stream out of a stream"
  constant Integer n = 1 "Components";
  Inlet inlet(n=n) "The whole stream"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Outlet outlet(n=n) "What remains"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  Outlet side(n=n) "What is taken out"
    annotation (Placement(transformation(extent={{-10, -110}, {10, -90}})));
equation
  outlet.Q = inlet.Q - side.Q;
  outlet.T = inlet.T;
  side.T = inlet.T;
  outlet.c = inlet.c;
  side.c = inlet.c;
end Branch;
