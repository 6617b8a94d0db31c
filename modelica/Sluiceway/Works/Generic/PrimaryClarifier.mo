within Sluiceway.Works.Generic;
model PrimaryClarifier "Lowers the solids of raw water by a fixed share. It has no volume."
  extends PointSeparator;
  parameter Units.Ratio removal(max=1) = 0.5 "Share by which the solids' concentration falls";
equation
  passing = 1 - removal;
  annotation (Icon(graphics={
    Polygon(points={{-90, 70}, {90, 70}, {90, -30}, {0, -90}, {-90, -30}},
      lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-70, 30}, {70, -30}}, textString="1"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end PrimaryClarifier;
