within Sluiceway.Works.Generic;
model Settler "A final clarifier of ten layers, fed into the fifth, without reactions (Takacs and others, 1991)"
  extends Separator;
  import Sluiceway.Units.day;
  constant Integer nSoluble = 1 "Soluble components";
  parameter Units.Area A = 1500 "Surface";
  parameter Units.Length H = 4 "Depth";
  parameter Units.Velocity v_max = 250 "Fastest settling";
  parameter Units.Velocity v_0 = 474 "Vesilind velocity";
  parameter Real r_h(unit="m3/g") = 0.000576 "Hindered settling";
  parameter Real r_p(unit="m3/g") = 0.00286 "Flocculant settling";
  parameter Units.Ratio f_ns = 0.00228 "Share of the feed's solids that does not settle";
  parameter Units.Concentration X_t = 3000 "Above the feed, a layer thicker than this holds back the one over it";
  parameter Units.Ratio rounding = 0 "Smooths the fluxes, for an optimiser's model; 0.02 serves";
  Units.Concentration X[10](start={20, 20, 20, 20, 350, 350, 350, 350, 350, 6400}, each fixed=true, each nominal=100)
    "Solids in each layer, from the top";
  Units.Mass solids = A*H/10*sum(X)/1000 "Solids in the settler";
protected
  Units.Content S[10, nSoluble](start=outerProduct(ones(10), typical[1:nSoluble]), each fixed=true, each nominal=5);
  Units.Concentration fed = i_TSS*inlet.c;
  Real own[10] = {X[i]*max(0, min(v_max, v_0*(exp(-r_h*(X[i] - f_ns*fed)) - exp(-r_p*(X[i] - f_ns*fed))))) for i in 1:10}
    "What a layer would let settle if nothing were below it, in g/(m2 d)";
  Real J[11] "What settles into each layer, and out of the last";
  Real makeUp[n - nSoluble] = inlet.c[nSoluble + 1:n]/max(fed, 1e-9) "Particulates per unit of solids";
equation
  J[1] = 0;
  J[11] = 0;
  for i in 1:4 loop
    J[i + 1] = if noEvent(X[i + 1] <= X_t) then own[i] else Components.lesser(own[i], own[i + 1], rounding);
    der(X[i])*day*H/10 = outlet.Q/A*(X[i + 1] - X[i]) + J[i] - J[i + 1];
    der(S[i, :])*day*H/10 = outlet.Q/A*(S[i + 1, :] - S[i, :]);
  end for;
  der(X[5])*day*H/10 = inlet.Q/A*(fed - X[5]) + J[5] - J[6];
  der(S[5, :])*day*H/10 = inlet.Q/A*(inlet.c[1:nSoluble] - S[5, :]);
  for i in 6:10 loop
    J[i] = Components.lesser(own[i - 1], own[i], rounding);
    der(X[i])*day*H/10 = Q_sludge/A*(X[i - 1] - X[i]) + J[i] - J[i + 1];
    der(S[i, :])*day*H/10 = Q_sludge/A*(S[i - 1, :] - S[i, :]);
  end for;
  outlet.c = cat(1, S[1, :], X[1]*makeUp);
  sludge.c = cat(1, S[10, :], X[10]*makeUp);
  annotation (Icon(graphics={
    Polygon(points={{-90, 70}, {90, 70}, {90, -30}, {0, -90}, {-90, -30}},
      lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Line(points={{-90, 20}, {90, 20}, {90, -10}, {-90, -10}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Settler;
