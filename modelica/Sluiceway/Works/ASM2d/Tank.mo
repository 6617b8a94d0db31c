within Sluiceway.Works.ASM2d;
model Tank
  extends Generic.Tank(final n=19, final traits=water.traits, final rate=water.processes.rate);
  Biology water(Q=outlet.Q, T=T, c=c) "The contents by name. Set kinetics here, as in water(p=kinetics).";
end Tank;
