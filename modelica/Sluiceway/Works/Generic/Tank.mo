within Sluiceway.Works.Generic;
model Tank "A reactor of constant volume, unaerated or with a given KLa"
  extends Reactor;
  parameter Units.Volume V = 1000 "Volume";
  parameter Units.Concentration S_O_sat = 8 "Oxygen saturation at 15 C";
  input Units.Transfer KLa = 0 "Oxygen transfer at 15 C" annotation (Dialog);
  input Units.Concentration S_sat = S_O_sat*saturation(T)/saturation(15) "Oxygen saturation now" annotation (Dialog);
equation
  transfer = KLa*1.024^(T - 15)*(S_sat - dissolved);
  assert(V > 0, "A tank's volume V must be above zero.");
  volume = V;
  kept = zeros(n);
  outlet.Q = inlet.Q;
  outlet.c = c;
  annotation (Icon(graphics={
    Rectangle(extent={{-90, 60}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Line(points={{0, 90}, {0, -50}, {-30, -40}, {-30, -60}, {30, -40}, {30, -60}, {0, -50}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Tank;
