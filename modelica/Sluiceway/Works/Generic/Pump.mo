within Sluiceway.Works.Generic;
model Pump "Pumps a set flow out of a stream, as for a recycle or for waste sludge"
  extends Branch;
  parameter Units.Length head = 1 "Head, with losses";
  parameter Units.Ratio efficiency(max=1) = 0.68 "From wire to water";
  input Units.Flow Q = 0 "Pumped flow, which leaves through side" annotation (Dialog);
  Units.Power power = 9.81*Q*head/efficiency/3600 "Electric power";
equation
  assert(Q <= inlet.Q + 1e-6, "A pump is asked for more than flows in. Lower its Q.");
  side.Q = Q;
  annotation (Icon(graphics={
    Ellipse(extent={{-90, 90}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Line(points={{-60, 60}, {0, -90}, {60, 60}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Pump;
