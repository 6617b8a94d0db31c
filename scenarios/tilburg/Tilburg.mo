model Tilburg "The works at Tilburg, with its three lanes as one"
  import Sluiceway.Works.ASM1.*;
  import Sluiceway.Units;
  import Sluiceway.Units.day;
  parameter Parameters kinetics;
  parameter Units.Concentration COD = 400 "Of dry weather's sewage";
  parameter Units.Concentration TKN = 67 "Of dry weather's sewage";
  parameter Units.Ratio ready(max=0.75) = 0.5 "Share of the COD that is readily biodegradable";
  parameter Units.Flow Q_dry = 42000 "Dry weather's flow";
  parameter Units.Volume V_sewer(min=100) = 20000 "Sewage that is held upstream, and that rain flushes out";
  parameter Units.Ratio washOff(max=1) = 0.3 "Strength of further water over that of sewage";
  parameter Real morning(min=-1, max=1) = 0, noon(min=-1, max=1) = 0 "Daily swing of the load";
  parameter Real steepness(min=0.3) = 1 "Oxygen transfer goes with this power of the air";
  parameter Units.Flow Q_int = 235200, Q_r = 38400, Q_w = 732;

  input Units.Flow Q_inf(start=49000);
  input Units.Temperature Temp(start=17);
  input Units.Air Q_air_1(start=294), Q_air_2(start=523) "For each lane";
  input Units.Air Q_air_3(start=905), Q_air_4(start=1660), Q_air_5(start=858);
  input Real load(start=1, min=0) "A factor on the influent, for a filter to estimate";
  output Units.Concentration NH4 = min(aerobic3.water.S_NH, 10) "The sensor's range ends at 10";
  output Units.Concentration NO3 = aerobic3.water.S_NO;
  output Units.Concentration DO_1 = aerobic1.water.S_O, DO_2 = aerobic2.water.S_O, DO_3 = aerobic3.water.S_O;

  Real strength(start=1, fixed=true) "Of the influent, over that of dry weather";
  Source feed;
  Mixer returned, recycled;
  AeratedTank anoxic(V=10920, air=3*Q_air_1, water(p=kinetics)) "With the selector, whose volume is not known";
  AeratedTank facultative(V=10100, air=3*Q_air_2, water(p=kinetics));
  AeratedTank aerobic1(V=11179, air=3000*(Q_air_3/1000)^steepness, water(p=kinetics));
  AeratedTank aerobic2(V=11179, air=3000*(Q_air_4/1000)^steepness, water(p=kinetics));
  AeratedTank aerobic3(V=11179, air=3000*(Q_air_5/1000)^steepness, water(p=kinetics));
  Pump recycle(Q=Q_int), waste(Q=Q_w);
  IdealClarifier clarifier(Q_sludge=Q_r + Q_w);
protected
  Real angle = 6.283185307179586*time/day "Time zero is at noon";
  Real swing = if noEvent(time < 0) then 1 else 1 - morning*sin(angle) + noon*cos(angle);
  Real cod = load*strength*COD, tkn = load*strength*TKN;
equation
  V_sewer*der(strength)*day = Q_dry*swing + washOff*(Q_inf - Q_dry) - Q_inf*strength;
  feed.named.Q = Q_inf; feed.named.T = Temp; feed.named.S_ALK = 30;
  feed.named.S_I = 0.15*cod; feed.named.X_I = 0.07*cod; feed.named.X_BH = 0.03*cod;
  feed.named.S_S = ready*cod; feed.named.X_S = (0.75 - ready)*cod;
  feed.named.S_NH = 0.65*tkn; feed.named.S_ND = 0.14*tkn; feed.named.X_ND = 0.21*tkn;
  feed.named.S_O = 0; feed.named.S_NO = 0; feed.named.X_BA = 0.01; feed.named.X_P = 0;
  connect(feed.outlet, returned.inlet); connect(waste.outlet, returned.side);
  connect(returned.outlet, recycled.inlet); connect(recycle.side, recycled.side);
  connect(recycled.outlet, anoxic.inlet); connect(anoxic.outlet, facultative.inlet);
  connect(facultative.outlet, aerobic1.inlet); connect(aerobic1.outlet, aerobic2.inlet);
  connect(aerobic2.outlet, aerobic3.inlet); connect(aerobic3.outlet, recycle.inlet);
  connect(recycle.outlet, clarifier.inlet); connect(clarifier.sludge, waste.inlet);
end Tilburg;
