within Sluiceway.Works.Generic;
model RejectTank "Stores reject water, without reactions, between 10 and 90 % of its volume. When full, it is bypassed."
  extends Unit;
  import Sluiceway.Units.day;
  Inlet inlet(n=n) "The reject water"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Outlet outlet(n=n) "What is pumped, with what bypasses"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  parameter Units.Volume V_max = 160 "Capacity";
  input Units.Flow Q_pump = 0 "Flow asked of the pump" annotation (Dialog);
  Units.Volume V(start=V_max/2, fixed=true, nominal=100) "Volume";
  Units.Mass solids = V*(i_TSS*c)/1000 "Solids in the tank";
protected
  Units.Content c[n](start={typical[k]*isSoluble[k] for k in 1:n}, each fixed=true, each nominal=100);
  Units.Temperature T(start=15, fixed=true);
  Units.Flow stored = inlet.Q*min(1, max(0, (0.9 - V/V_max)/0.01));
  Units.Flow pumped = Q_pump*min(1, max(0, (V/V_max - 0.1)/0.01));
  Units.Ratio share = pumped/max(outlet.Q, 1e-9);
equation
  der(V)*day = stored - pumped;
  der(c)*day = stored/V*(inlet.c - c);
  der(T)*day = stored/V*(inlet.T - T);
  outlet.Q = inlet.Q - stored + pumped;
  outlet.c = (1 - share)*inlet.c + share*c;
  outlet.T = (1 - share)*inlet.T + share*T;
  annotation (Icon(graphics={
    Rectangle(extent={{-60, 10}, {60, -90}}, lineColor={0, 90, 160}, fillColor={190, 160, 120}, fillPattern=FillPattern.Solid),
    Line(points={{-90, 0}, {-90, 70}, {90, 70}, {90, 0}}, color={0, 90, 160}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end RejectTank;
