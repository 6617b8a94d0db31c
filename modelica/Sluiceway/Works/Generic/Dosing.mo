within Sluiceway.Works.Generic;
partial model Dosing "Adds a chemical to a stream. Its volume is neglected."
  extends Unit;
  Inlet inlet(n=n) "Before the dose"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Outlet outlet(n=n) "After it"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
protected
  Real added[n] "In kg/d";
equation
  outlet.Q = inlet.Q;
  outlet.T = inlet.T;
  outlet.c = inlet.c + 1000*added/max(inlet.Q, 1e-9);
end Dosing;
