/* Polynomials and logarithms of vectors. */

INLINE vec horner(const double *coefficients, const int count, vec z) {
    vec sum = v_all(coefficients[count - 1]);
    UNROLL for (int k = count - 2; k >= 0; k--) sum = sum * z + coefficients[k];
    return sum;
}

/* ln(1 + t) / t = 2 T(u^2) / (2 + t) with u = t / (2 + t), for -0.3 < t <= 0.5. */
INLINE vec log1p_over(vec t) {
    static const double series[] = {2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9, 2.0 / 11,
                                    2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21};
    vec inverse = v_reciprocal(2.0 + t), u = t * inverse;
    return horner(series, 11, u * u) * inverse;
}

/* For positive normal numbers: splits off the power of two that leaves 1/sqrt 2 to sqrt 2, and
 * returns the rest less 1. */
INLINE vec split_power(vec a, vec *power) {
    const uvec one = (uvec)v_all(1),
               biased = ((uvec)a + (one - (uvec)v_all(0.7071067811865476))) >> 52;
    *power = (vec)(biased | (uvec)v_all(0x1p52)) - (0x1p52 + 1023);
    return (vec)((uvec)a - (biased << 52) + one) - 1.0;
}

INLINE vec v_log(vec a) {
    vec power;
    const vec t = split_power(a, &power);
    return power * 0.6931471805599453 + t * log1p_over(t);
}

/* To 5e-11 of itself, by a far shorter chain of operations. */
INLINE vec v_rough_log(vec a) {
    vec power;
    const vec t = split_power(a, &power), u = v_divide(t, 2.0 + t), z = u * u, z2 = z * z;
    const vec series =
        (2.0 + 2.0 / 3 * z) + z2 * (2.0 / 5 + 2.0 / 7 * z) + z2 * z2 * (2.0 / 9 + 2.0 / 11 * z);
    return power * 0.6931471805599453 + u * series;
}
