within Sluiceway.Works.Generic;
model AeratedTank "A reactor of constant volume with fine-bubble diffusers"
  extends Reactor;
  parameter Units.Volume V = 1000 "Volume";
  parameter Units.Length depth = 4.5 "Of the diffusers";
  parameter Real SOTE(unit="1/m", min=0) = 0.06 "Share of the oxygen that dissolves in clean water, for each metre";
  parameter Units.Ratio alpha = 0.6 "Transfer in sludge over that in clean water";
  parameter Units.Ratio F = 0.9 "Fouling factor";
  parameter Units.Ratio beta = 0.95 "Saturation in sludge over that in clean water";
  input Units.Air air = 0 "Air flow" annotation (Dialog);
  Units.Load OTR = transfer*V/1000 "Oxygen that dissolves";
protected
  constant Real inAir = 299 "Oxygen, in g/Nm3";
  final parameter Real deeper = 1 + 0.33*depth/10.33 "Saturation counts at a third of the depth";
equation
  transfer = 24*air*inAir/V*SOTE*depth*alpha*F*1.024^(T - 20)
    *(beta*deeper*saturation(T) - dissolved)/(deeper*saturation(20));
  assert(V > 0, "A tank's volume V must be above zero.");
  volume = V;
  kept = zeros(n);
  outlet.Q = inlet.Q;
  outlet.c = c;
  annotation (Icon(graphics={
    Rectangle(extent={{-90, 60}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Ellipse(extent={{-50, -40}, {-20, -70}}),
    Ellipse(extent={{20, 20}, {50, -10}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end AeratedTank;
