within Sluiceway.Works.Digestion;
model ToASM1 "Turns ADM1 into ASM1, and keeps COD, nitrogen and charge. Dissolved hydrogen and methane escape."
  Generic.Inlet inlet(n=26) "In ADM1"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Generic.Outlet outlet(n=13) "In ASM1"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  parameter Units.Temperature T = 35 "Of the digester";
  parameter Units.Ratio degradable(max=1) = 0.79 "Share of the biomass that becomes substrate";
  input Real pH = 7.26 "Of the digester" annotation (Dialog);
  ASM1.Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "The outflow by name";
protected
  Sludge s;
  Acids acids(T=T, pH=pH);
equation
  s.c = inlet.c;
  water.S_I = 1000*s.S_I;
  water.S_S = 1000*sum(s.c[1:7]);
  water.S_O = 0;
  water.S_NO = 0;
  water.S_NH = 14000*(s.S_IN + N_I*s.S_I + (N_bac - degradable*N_xc - (1 - degradable)*N_I)*s.biomass);
  water.S_ND = 14000*N_aa*s.S_aa;
  water.S_ALK = water.S_NH/14 - 1000*(acids.charges*s.c);
  water.X_I = 1000*s.X_I;
  water.X_S = 1000*(s.X_xc + s.X_ch + s.X_pr + s.X_li + degradable*s.biomass);
  water.X_BH = 0;
  water.X_BA = 0;
  water.X_P = 1000*(1 - degradable)*s.biomass;
  water.X_ND = 14000*(N_xc*(s.X_xc + degradable*s.biomass) + N_aa*s.X_pr);
  outlet.Q = inlet.Q;
  outlet.T = inlet.T;
  annotation (Icon(graphics={
    Polygon(points={{-90, 50}, {90, 0}, {-90, -50}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end ToASM1;
