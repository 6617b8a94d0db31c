within Sluiceway.Works.Generic;
model Blower "The power of adiabatic compression. Give it the sum of the tanks' air."
  parameter Units.Length depth = 4.5 "Of the diffusers. Keep it equal to the tanks' depth.";
  parameter Units.Length losses = 0.7 "In pipes and diffusers, as a head of water";
  parameter Units.Ratio efficiency(max=1) = 0.65 "From wire to air";
  input Units.Air air "Air flow, which must be given" annotation (Dialog);
  input Units.Temperature T_air = 15 "Temperature of the intake" annotation (Dialog);
  Units.Power power = 24*air*101325*(1 + T_air/273.15)*3.5*((1 + (depth + losses)/10.33)^(1/3.5) - 1)/efficiency/3.6e6
    "Electric power";
  annotation (Icon(graphics={
    Ellipse(extent={{-90, 90}, {90, -90}}),
    Line(points={{-60, 60}, {85, 25}, {85, -25}, {-60, -60}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Blower;
