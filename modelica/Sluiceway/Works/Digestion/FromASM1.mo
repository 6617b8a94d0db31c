within Sluiceway.Works.Digestion;
model FromASM1 "Turns ASM1 into ADM1, and keeps COD, nitrogen and charge (Nopens and others, 2009)"
  Generic.Inlet inlet(n=13) "In ASM1"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Generic.Outlet outlet(n=26) "In ADM1"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  parameter Units.Temperature T = 35 "Of the digester";
  parameter Units.Ratio degradable(max=1) = 0.68 "Share of the biomass that can be digested";
  parameter Units.Ratio fatty(max=1) = 0.7, fattyBiomass(max=1) = 0.4 "Lipids in what is no protein";
  input Real pH = 7.26 "Of the digester" annotation (Dialog);
  Sludge sludge "The outflow by name";
protected
  ASM1.Water raw(Q=inlet.Q, T=inlet.T, c=inlet.c);
  Acids acids(T=T, pH=pH);
  // Oxygen and nitrate burn COD: first the soluble substrate, then the particulate, and then biomass.
  Real demand = raw.S_O + 40/14*raw.S_NO;
  Real soluble = max(raw.S_S - demand, 0), slow = max(min(raw.X_S, raw.X_S + raw.S_S - demand), 0);
  Real alive = raw.X_BH + raw.X_BA, biomass = max(min(alive, alive + raw.X_S + raw.S_S - demand), 0);
  // Each becomes amino acid or protein for as long as its nitrogen lasts.
  Real amino = min(soluble, raw.S_ND/(14*N_aa)), protein = min(slow, raw.X_ND/(14*N_aa));
  Real bound = raw.X_ND + 14*((N_bac - (1 - degradable)*N_I)*biomass - N_aa*protein);
  Real cellProtein = min(degradable*biomass, bound/(14*N_aa)), cellRest = degradable*biomass - cellProtein;
  Real free = raw.S_NH + raw.S_ND + bound + 14*(N_bac*(alive - biomass) - N_aa*(amino + cellProtein));
  Real inert = min(raw.S_I, free/(14*N_I)) "ADM1's soluble inerts hold nitrogen, and ASM1's do not";
  Molar charge = (raw.S_NH - raw.S_NO)/14000 - raw.S_ALK/1000, strong = charge + acids.OH - acids.H;
equation
  sludge.S_su = (soluble - amino + raw.S_I - inert)/1000;
  sludge.S_aa = amino/1000;
  sludge.c[3:9] = zeros(7);
  sludge.S_IC = (acids.nh4*sludge.S_IN - charge)/acids.hco3;
  sludge.S_IN = (free/14 - N_I*inert)/1000;
  sludge.S_I = inert/1000;
  sludge.X_xc = 0;
  sludge.X_ch = ((1 - fatty)*(slow - protein) + (1 - fattyBiomass)*cellRest)/1000;
  sludge.X_pr = (protein + cellProtein)/1000;
  sludge.X_li = (fatty*(slow - protein) + fattyBiomass*cellRest)/1000;
  sludge.c[17:23] = zeros(7);
  sludge.X_I = (raw.X_I + raw.X_P + (1 - degradable)*biomass)/1000;
  // These have BSM2's sign, which repeats the weak ions' charge and does not balance it.
  sludge.S_cat = max(strong, 0);
  sludge.S_an = max(-strong, 0);
  outlet.Q = inlet.Q;
  outlet.T = inlet.T;
  outlet.c = sludge.c;
  annotation (Icon(graphics={
    Polygon(points={{-90, 50}, {90, 0}, {-90, -50}}, lineColor={0, 90, 160}, fillColor={190, 160, 120}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end FromASM1;
