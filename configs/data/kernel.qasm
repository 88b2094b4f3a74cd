OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
ry(1.3) q[0];
s q[0];
cu3(0.8,0,0) q[0],q[1];
