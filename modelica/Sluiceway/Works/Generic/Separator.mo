within Sluiceway.Works.Generic;
partial model Separator "Parts a stream into clear water and a set flow of sludge"
  extends Unit;
  Inlet inlet(n=n) "The feed"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Outlet outlet(n=n) "Clear water"
    annotation (Placement(transformation(extent={{90, 50}, {110, 70}})));
  Outlet sludge(n=n) "The underflow"
    annotation (Placement(transformation(extent={{-10, -110}, {10, -90}})));
  input Units.Flow Q_sludge = 0 "Underflow" annotation (Dialog);
  input Units.Temperature T_out = inlet.T "Temperature of both outflows";
equation
  assert(Q_sludge <= inlet.Q*(1 + 1e-9), "A clarifier's Q_sludge exceeds its feed.");
  outlet.Q = inlet.Q - Q_sludge;
  sludge.Q = Q_sludge;
  outlet.T = T_out;
  sludge.T = T_out;
end Separator;
