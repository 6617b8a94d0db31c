within Sluiceway.Works.ASM2d;
model BatchReactor
  extends Generic.BatchReactor(final n=19, final traits=water.traits, final rate=water.processes.rate);
  Biology water(Q=outlet.Q, T=T, c=c) "The contents by name. Set kinetics here, as in water(p=kinetics).";
end BatchReactor;
