within Sluiceway.Works.Generic;
model Probe "Names a stream's components, solids, COD, total nitrogen and total phosphorus. It takes no water."
  constant Integer n = 1 "Components";
  Inlet inlet(n=n) "Any outlet, also one that is connected further on"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  annotation (Icon(graphics={
    Ellipse(extent={{-90, 90}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Line(points={{0, 0}, {50, 60}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Probe;
