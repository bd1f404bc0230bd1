/** Whether the tests take their long forms, which repeat the same checks many more times. */
export const IS_THOROUGH = process.env.MULTIVERSE_THOROUGH === "1";
