within Sluiceway.Works.ASM2d;
model RejectTank
  extends Generic.RejectTank(final n=19, final traits=water.traits);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "What leaves, by name";
end RejectTank;
