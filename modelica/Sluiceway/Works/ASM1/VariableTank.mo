within Sluiceway.Works.ASM1;
model VariableTank
  extends Generic.VariableTank(final n=13, final traits=water.traits, final rate=water.processes.rate);
  Biology water(Q=outlet.Q, T=T, c=c) "The contents by name. Set kinetics here, as in water(p=kinetics).";
end VariableTank;
