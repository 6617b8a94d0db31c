within Sluiceway.Components;
partial model BSM2Line "BSM2 from its inlet to its last tank. Connect head.side, returned.side and recycle.outlet."
  parameter Works.ASM1.Parameters kinetics;
  parameter Units.Concentration COD_carbon = 400000 "Strength of the carbon source";

  Works.ASM1.Influent influent;
  input Units.Transfer KLa1(start=0, max=360) "Oxygen transfer in tank 1";
  input Units.Transfer KLa2(start=0, max=360) "Oxygen transfer in tank 2";
  input Units.Transfer KLa3(start=120, max=360) "Oxygen transfer in tank 3";
  input Units.Transfer KLa4(start=120, max=360) "Oxygen transfer in tank 4";
  input Units.Transfer KLa5(start=60, max=360) "Oxygen transfer in tank 5";
  input Units.Flow Q_int(start=61944, max=103240) "Internal recycle, from tank 5 to tank 1";
  input Units.Flow Q_r(start=20648, max=41296) "Return sludge";
  input Units.Flow Q_carbon1(start=2, max=5, nominal=1) "Carbon dosed into tank 1";
  Works.ASM1.Stream tank1, tank2, tank3, tank4, tank5;
  output Units.Power AE = 8/1800*(V*KLa) "Aeration energy";
  output Units.Load EC = COD_carbon*Q_carbon1/1000 "Carbon dosed";

  Works.ASM1.Source feed;
  Works.ASM1.Bypass weir(capacity=60000);
  Works.ASM1.Mixer head, returned, recycled, dosed;
  Works.ASM1.PrimaryTank primary;
  Works.ASM1.Tank zone1(V=1500, KLa=KLa1, S_sat=saturationBSM2(zone1.T), water(p=kinetics));
  Works.ASM1.Tank zone2(V=1500, KLa=KLa2, S_sat=saturationBSM2(zone2.T), water(p=kinetics));
  Works.ASM1.Tank zone3(V=3000, KLa=KLa3, S_sat=saturationBSM2(zone3.T), water(p=kinetics));
  Works.ASM1.Tank zone4(V=3000, KLa=KLa4, S_sat=saturationBSM2(zone4.T), water(p=kinetics));
  Works.ASM1.Tank zone5(V=3000, KLa=KLa5, S_sat=saturationBSM2(zone5.T), water(p=kinetics));
  Works.ASM1.Pump recycle(Q=Q_int);
protected
  Works.ASM1.Probe probe[5];
  Units.Volume V[5] = {zone1.V, zone2.V, zone3.V, zone4.V, zone5.V};
  Units.Transfer KLa[5] = {KLa1, KLa2, KLa3, KLa4, KLa5};
  Units.Power mixing = 0.12*sum(if noEvent(KLa[i] < 20) then V[i] else 0 for i in 1:5);
  Works.Generic.Source carbon(n=13, Q=Q_carbon1, T=recycled.outlet.T);
equation
  carbon.outlet.c = COD_carbon*{0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0};
  connect(influent, feed.named);
  connect(feed.outlet, weir.inlet);
  connect(weir.outlet, head.inlet);
  connect(head.outlet, primary.inlet);
  connect(primary.outlet, returned.inlet);
  connect(returned.outlet, recycled.inlet);
  connect(recycle.side, recycled.side);
  connect(recycled.outlet, dosed.inlet);
  connect(carbon.outlet, dosed.side);
  connect(dosed.outlet, zone1.inlet);
  connect(zone1.outlet, zone2.inlet);
  connect(zone2.outlet, zone3.inlet);
  connect(zone3.outlet, zone4.inlet);
  connect(zone4.outlet, zone5.inlet);
  connect(zone5.outlet, recycle.inlet);
  connect(zone1.outlet, probe[1].inlet); connect(probe[1].named, tank1);
  connect(zone2.outlet, probe[2].inlet); connect(probe[2].named, tank2);
  connect(zone3.outlet, probe[3].inlet); connect(probe[3].named, tank3);
  connect(zone4.outlet, probe[4].inlet); connect(probe[4].named, tank4);
  connect(zone5.outlet, probe[5].inlet); connect(probe[5].named, tank5);
end BSM2Line;
