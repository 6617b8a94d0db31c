within Sluiceway.Works.ASM3;
model RejectTank
  extends Generic.RejectTank(final n=13, final traits=water.traits);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "What leaves, by name";
end RejectTank;
