within Sluiceway.Works.ASM1;
model Settler
  extends Generic.Settler(final n=13, final traits=water.traits, final nSoluble=7);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "The clear water by name";
  Water underflow(Q=sludge.Q, T=sludge.T, c=sludge.c) "The sludge by name";
end Settler;
