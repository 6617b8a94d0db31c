within Sluiceway.Works.Generic;
model IdealClarifier "A final clarifier that never overloads. It has no volume."
  extends PointSeparator;
  parameter Units.Ratio f_ns(max=1) = 0.003 "Share of the feed's solids' concentration that does not settle";
equation
  passing = f_ns;
  annotation (Icon(graphics={
    Polygon(points={{-90, 70}, {90, 70}, {90, -30}, {0, -90}, {-90, -30}},
      lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-70, 30}, {70, -30}}, textString="ideal"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end IdealClarifier;
