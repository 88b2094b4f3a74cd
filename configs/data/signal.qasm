OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
ry(1.1) q[0];
ry(0.6) q[1];
cx q[0],q[2];
t q[2];
rx(0.4) q[2];
