// The gradient-flow gauge, which the paper compares with Newton's method (its figure of gauges, D).
//
// x follows the direction n of m = g_s + g_t, the gradient of the sum of the two ends' values, until the
// target's value is the goal. The way back is the same curve. With the target's value as the parameter,
//   dξ/dv = n / (g_t·n),   d(ln w)/dv = (tr H - n·H n) / (|m| g_t·n),
// where H = H_s + H_t, and w is the distance to a neighbouring curve. The Jacobian is the growth of w, times
// g_s·n at the start over g_t·n at the end.
#pragma once
#include "restir/newton.h"

constexpr uint FLOW_STEPS = 8;

struct FlowRate {
    Vec2 velocity;
    float spreading;
};

// Both ends' values at one ξ.
struct FlowPoint {
    Taylor source, target;

    METHOD Vec2 heading() const { return source.gradient + target.gradient; }
};

template <class Chart>
GPU_CALL void expand_at(const Chart &chart, Vec2 xi, Taylor &taylor)
{
    taylor = chart.at(xi).taylor;
}

template <class Chart>
DEVICE void expand_both(const Chart &from, const Chart &to, Vec2 xi, FlowPoint &point)
{
    expand_at(from, xi, point.source);
    expand_at(to, xi, point.target);
}

DEVICE FlowRate flow_rate(const FlowPoint &point)
{
    const Vec2 m = point.heading();
    const Symmetric2 hessian = point.source.hessian + point.target.hessian;
    const float inverse_slope = 1.0f / dot(point.target.gradient, m);
    return {inverse_slope * m, inverse_slope * (hessian.xx + hessian.yy - dot(m, hessian * m) / dot(m, m))};
}

// By the classical Runge-Kutta method. Each evaluation counts as an iteration.
template <class Chart>
DEVICE void solve_by_flow(const Chart &from, const Chart &to, float goal, uint &iterations,
                          Solution &solution)
{
    Vec2 xi = {0.0f, 0.0f};
    FlowPoint point;
    expand_both(from, to, xi, point);
    const float first_slope = dot(point.source.gradient, point.heading()) / length(point.heading());
    float spread = 0.0f;
    ROLLED
    for (uint left = FLOW_STEPS; left > 0; --left) {
        const Vec2 start = xi;
        const float change = (goal - point.target.value) / float(left);
        ROLLED
        for (uint stage = 0; stage < 4; ++stage) {
            const FlowRate rate = flow_rate(point);
            const float weight = change * (stage % 3 ? 1.0f / 3.0f : 1.0f / 6.0f);
            xi = xi + weight * rate.velocity;
            spread += weight * rate.spreading;
            const Vec2 trial = start + (stage < 2 ? 0.5f * change : change) * rate.velocity;
            expand_both(from, to, stage == 3 ? xi : trial, point);
        }
    }
    iterations += 4 * FLOW_STEPS;

    const float last_slope = dot(point.target.gradient, point.heading()) / length(point.heading());
    const float jacobian = expf(spread) * first_slope / last_slope;
    // The steps lose a curve that passes a point where either value is stationary along it.
    const bool has_arrived = fabsf(point.target.value - goal) <= 1e-6f * point.target.magnitude;
    solution = {xi, has_arrived && jacobian > 0.0f ? jacobian : 0.0f, {point.target, 1.0f, no_hit()}};
}
