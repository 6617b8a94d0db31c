within Sluiceway.Works.Generic;
model BatchReactor "A sequencing batch reactor. It mixes, aerates, settles and decants in turn, from time zero."
  extends Reactor;
  import Sluiceway.Units.day;
  parameter Units.Volume V_min = 1000 "Volume after decanting, and at the start";
  parameter Units.Volume V_max = 2*V_min "Capacity. Above it there is a warning.";
  parameter Units.Hours mixing = 1.5 "Unaerated time at the cycle's start";
  parameter Units.Hours aerating = 3 "Aerated time";
  parameter Units.Hours settling = 0.75 "Time at rest";
  parameter Units.Hours decanting = 0.75 "Time in which clear water leaves";
  parameter Units.Flow Q_decant = 24*(V_max - V_min)/decanting "Capacity of the decanter";
  parameter Units.Ratio f_ns = 0.003 "Share of the solids' concentration that does not settle";
  parameter Units.Concentration S_O_sat = 8 "Oxygen saturation at 15 C";
  input Units.Transfer KLa = 0 "Oxygen transfer at 15 C, while it aerates" annotation (Dialog);
  input Units.Flow Q_w = 0 "Mixed liquor wasted while it aerates" annotation (Dialog);
  Outlet waste(n=n) "Waste sludge"
    annotation (Placement(transformation(extent={{-10, -110}, {10, -90}})));
  Units.Volume V(start=V_min, fixed=true) "Volume";
  Units.Ratio mixes = if hour < mixing then 1 else 0 "1 while it mixes. Use it to switch a feed pump.";
protected
  Real hour = mod(time/3600, mixing + aerating + settling + decanting);
  Real aerates = if hour >= mixing and hour < mixing + aerating then 1 else 0;
  Real decants = if hour >= mixing + aerating + settling then 1 else 0;
equation
  assert(V < 1.001*V_max, "A batch reactor is fuller than V_max.", AssertionLevel.warning);
  assert(V > 0.01*V_min, "A batch reactor has run dry. Waste less sludge.");
  der(V)*day = inlet.Q - outlet.Q - waste.Q;
  outlet.Q = decants*Q_decant*min(1, max(0, (V/V_min - 1)/0.01));
  outlet.c = c .* (isSoluble + f_ns*(ones(n) - isSoluble));
  waste.Q = aerates*Q_w;
  waste.T = T;
  waste.c = c;
  volume = V;
  kept = outlet.Q*(c - outlet.c);
  transfer = aeration(aerates*KLa, S_O_sat, dissolved, T);
  annotation (Icon(graphics={
    Rectangle(extent={{-90, 60}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-70, 30}, {70, -30}}, textString="SBR"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end BatchReactor;
