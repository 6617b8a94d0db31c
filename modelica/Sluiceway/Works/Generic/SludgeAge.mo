within Sluiceway.Works.Generic;
model SludgeAge "The solids that are held, over those that leave in a day. It takes no water."
  extends Unit;
  Inlet waste(n=n) "The waste sludge"
    annotation (Placement(transformation(extent={{-110, -60}, {-90, -40}})));
  Inlet effluent(n=n) "The effluent"
    annotation (Placement(transformation(extent={{-110, 40}, {-90, 60}})));
  input Units.Mass solids "The sum of the tanks' solids, which must be given" annotation (Dialog);
  Units.Load wasted = waste.Q*(i_TSS*waste.c)/1000 "Solids in the waste sludge";
  Real SRT(unit="d", nominal=10) = solids/max(wasted + effluent.Q*(i_TSS*effluent.c)/1000, 1e-9) "Sludge age";
  annotation (Icon(graphics={
    Ellipse(extent={{-90, 90}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-70, 30}, {70, -30}}, textString="SRT"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end SludgeAge;
