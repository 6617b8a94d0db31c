within Sluiceway.Works.Generic;
model Source "Where water enters. Its concentrations need equations."
  constant Integer n = 1 "Components";
  Outlet outlet(n=n) "The influent"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  input Units.Flow Q = 1000 "Flow" annotation (Dialog);
  input Units.Temperature T = 15 "Temperature" annotation (Dialog);
equation
  outlet.Q = Q;
  outlet.T = T;
  annotation (Icon(graphics={
    Polygon(points={{-90, 60}, {90, 0}, {-90, -60}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Source;
