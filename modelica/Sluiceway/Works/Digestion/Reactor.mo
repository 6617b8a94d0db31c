within Sluiceway.Works.Digestion;
model Reactor "A heated, well-mixed digester with its gas phase and pH"
  import Sluiceway.Units.day;
  Generic.Inlet inlet(n=26) "The feed"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Generic.Outlet outlet(n=26) "Digested sludge, at the feed's temperature"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  parameter Units.Volume V = 3400 "Of the liquid";
  parameter Units.Volume V_gas = 300 "Of the head space";
  parameter Units.Temperature T = 35 "Temperature";
  parameter Pressure P_atm = 1.013 "Outside";
  parameter Real k_P(unit="m3/(d.bar)", min=0) = 5e4 "Gas that a unit of overpressure drives out";
  ADM1 sludge(pH=pH, S_nh3=S_nh3) "The contents by name. Set kinetics here, as in sludge(p=kinetics).";
  Real pH(start=7.26, fixed=true, min=0, max=14);
  Molar S_nh3 = (1 - acids.nh4)*sludge.S_IN "Free ammonia", S_co2 = (1 - acids.hco3)*sludge.S_IC "Dissolved carbon dioxide";
  Real S_gas[3](start={1.1e-5, 1.65, 0.0135}, each fixed=true, nominal={1e-5, 1, 0.01})
    "Hydrogen and methane in kg COD/m3, and carbon dioxide in kmol/m3";
  Pressure p_gas[3] = R*(T + 273.15)*(S_gas ./ perMole), P = sum(p_gas) + 0.0313*exp(5290*100*R*acids.warmth);
  Units.Flow Q_gas = vented*P/P_atm "Gas at the outside pressure";
  Units.Load CH4 = vented*S_gas[2]/4 "Methane";
  Units.Power heating = 4.186/3.6*inlet.Q*(T - inlet.T) "Heat that the feed takes";
protected
  constant Real perMole[3] = {16, 64, 1};
  constant Real quick = 1e-4*day "The lag of the pH and of the outflow. It spares a plant two algebraic loops.";
  constant Real typical[26] = {0.012, 0.0055, 0.11, 0.012, 0.014, 0.018, 0.089, 2.5e-7, 0.055, 0.095, 0.094, 0.13,
    0.11, 0.021, 0.084, 0.044, 0.31, 0.93, 0.34, 0.34, 0.1, 0.68, 0.28, 17, 0, 0.0052};
  Real c[26](start=typical, each fixed=true, nominal={if typical[k] > 0 then typical[k] else 0.01 for k in 1:26});
  Units.Flow Q_out(start=V/20, fixed=true, nominal=100);
  Acids acids(T=T, pH=pH);
  Units.Flow vented = k_P*max(P - P_atm, 0);
  Real henry[3] = {7.8e-4*exp(-4180*acids.warmth), 0.0014*exp(-14240*acids.warmth), 0.035*exp(-19410*acids.warmth)};
  Real stripped[3] = sludge.p.kLa*({sludge.S_h2, sludge.S_ch4, S_co2} - perMole .* henry .* p_gas);
  Molar excess = acids.charges*c + sludge.S_cat - sludge.S_an + acids.H - acids.OH "Of positive charge";
  Molar buffering = log(10)*(acids.H + acids.OH + acids.hco3*S_co2 + acids.nh4*S_nh3
    + acids.ac*(1 - acids.ac)*(sludge.S_va/208 + sludge.S_bu/160 + sludge.S_pro/112 + sludge.S_ac/64));
equation
  sludge.c = c;
  der(c)*day = inlet.Q/V*(inlet.c - c) + sludge.rate - cat(1, zeros(7), stripped, zeros(16));
  der(S_gas)*day*V_gas = V*stripped - vented*S_gas;
  der(pH)*quick = excess/buffering "Newton's method, as a flow";
  der(Q_out)*quick = inlet.Q - Q_out;
  outlet.Q = Q_out;
  outlet.T = inlet.T;
  outlet.c = c;
  annotation (Icon(graphics={
    Ellipse(extent={{-70, 90}, {70, -90}}, lineColor={0, 90, 160}, fillColor={190, 160, 120}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Reactor;
