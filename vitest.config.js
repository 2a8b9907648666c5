import { defineConfig } from "vitest/config";

const project = (name, seconds, options) => ({
  test: {
    name,
    include: [`test/${name}/**/*.test.js`],
    globalSetup: "test/support/setup.js",
    testTimeout: seconds * 1000,
    hookTimeout: Math.max(seconds, 300) * 1000,
    ...options,
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [project("unit", 60), project("cli", 120), project("live", 240), project("slow", 900)],
  },
});
