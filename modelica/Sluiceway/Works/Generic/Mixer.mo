within Sluiceway.Works.Generic;
model Mixer "Joins two streams. For three, use two mixers."
  constant Integer n = 1 "Components";
  Inlet inlet(n=n) "The main stream"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Inlet side(n=n) "The stream that joins it"
    annotation (Placement(transformation(extent={{-10, -110}, {10, -90}})));
  Outlet outlet(n=n) "Both"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
protected
  Units.Ratio share = side.Q/max(outlet.Q, 1e-9);
equation
  outlet.Q = inlet.Q + side.Q;
  outlet.T = (1 - share)*inlet.T + share*side.T;
  outlet.c = (1 - share)*inlet.c + share*side.c;
  annotation (Icon(graphics={
    Line(points={{-90, 0}, {90, 0}, {20, 0}, {0, -90}}, color={0, 90, 160}, thickness=1),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Mixer;
